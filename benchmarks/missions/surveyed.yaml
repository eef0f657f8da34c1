# The paper's level mission on a fitted link, against calibrated wardens.
/**:
  ros__parameters:
    preset: paper
    mission:
      start_m: [-500.0, 100.0]
      goal_m: [500.0, 100.0]
      duration_s: 300.0
      slot_s: 1.0
      altitude_m: 100.0
    vehicle: {max_speed_mps: 8.0, max_accel_mps2: 2.0}
    radio:
      peak_power_dbm: 20.0
      average_power_dbm: 10.0
      bandwidth_hz: 200000.0  # also how many samples a second a calibrated warden gets
    # From `uav-covert calibrate config/synthetic_survey.csv --station -100,300,2 --transmit-dbm 20`.
    channel: {reference_gain_db: -48.2, path_loss_exponent: 2.328, shadowing_db: 6.04}
    covertness:
      max_slot_detectability: 0.05
      max_mission_detectability: 0.1  # all slots and both wardens pooled
    bob:
      position_m: [-100.0, 300.0]
      covariance_m2: [25.0, 0.0, 0.0, 25.0]
      noise_dbm: -115.0  # thermal noise in that bandwidth, and a noise figure of 6 dB
      max_outage: 0.05
    wardens: [willie, north]
    willie:
      detector: calibrated
      position_m: [100.0, 300.0]
      covariance_m2: [500.0, 400.0, 400.0, 500.0]
      noise_dbm: -115.0  # a receiver as good as Bob's
    north:
      detector: calibrated
      source: fixed
      position_m: [-380.0, 620.0]
      covariance_m2: [25.0, 0.0, 0.0, 25.0]
      noise_dbm: -115.0
