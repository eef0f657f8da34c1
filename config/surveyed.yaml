# The paper's level mission against real wardens, on a link that was fitted to a synthetic survey.
# It gets next to nothing through: `uav-covert advise` says what would help, and low_beam.yaml does it.
# It breaches ArduCopter's default fence: to fly it, raise FENCE_RADIUS and FENCE_ALT_MAX.
/**:
  ros__parameters:
    mission:
      start_m: [-500.0, 100.0]
      goal_m: [500.0, 100.0]
      duration_s: 300.0
      altitude_m: 100.0
    vehicle: {max_speed_mps: 8.0, max_accel_mps2: 2.0}
    radio:
      antenna: isotropic  # the survey's levels hold the antenna
      peak_power_dbm: 20.0
      average_power_dbm: 10.0
      bandwidth_hz: 200000.0  # also how many samples a second a calibrated warden gets
    # From `uav-covert calibrate config/synthetic_survey.csv --station -100,300,2 --transmit-dbm 20`.
    channel: {reference_gain_db: -48.2, path_loss_exponent: 2.328, shadowing_db: 6.04}
    bob:
      position_m: [-100.0, 300.0]
      covariance_m2: [25.0, 0.0, 0.0, 25.0]
      noise_figure_db: 6.0
    wardens: [willie, north]
    willie:
      position_m: [100.0, 300.0]
      covariance_m2: [500.0, 400.0, 400.0, 500.0]
    north:
      source: fixed
      position_m: [-380.0, 620.0]
      covariance_m2: [25.0, 0.0, 0.0, 25.0]
