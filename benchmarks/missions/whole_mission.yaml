# The paper's scenario with a limit on all slots pooled.
/**:
  ros__parameters:
    preset: paper
    mission:
      start_m: [-500.0, 100.0]
      goal_m: [500.0, 100.0]
      duration_s: 300.0
      slot_s: 1.0
      altitude_m: 100.0
    vehicle: {max_speed_mps: 5.0}
    radio: {peak_power_dbm: 26.0206, average_power_dbm: 20.0}
    channel: {reference_gain_db: -60.0}
    bob:
      position_m: [-100.0, 300.0]
      covariance_m2: [25.0, 0.0, 0.0, 25.0]
      noise_dbm: -110.0
      max_outage: 0.05
    covertness: {max_slot_detectability: 0.05, max_mission_detectability: 0.05}
    wardens: [willie]
    willie:
      position_m: [100.0, 300.0]
      covariance_m2: [25.0, 0.0, 0.0, 25.0]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
