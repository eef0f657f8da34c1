# A long crossing with a stepped radio and a budget for the whole mission.
/**:
  ros__parameters:
    preset: paper
    mission:
      start_m: [0.0, 0.0]
      goal_m: [3583.0, 0.0]
      duration_s: 300.0
      slot_s: 0.5
      altitude_m: 60.0
    vehicle: {max_speed_mps: 15.0, max_accel_mps2: 1.0}
    radio: {peak_power_dbm: 26.0206, average_power_dbm: 20.0, min_power_dbm: -25.0, power_step_db: 1.0}
    channel: {reference_gain_db: -60.0}
    bob:
      position_m: [1415.0, 339.0]
      covariance_m2: [25.0, 0.0, 0.0, 25.0]
      noise_dbm: -110.0
      max_outage: 0.05
    covertness: {max_slot_detectability: 0.05, max_mission_detectability: 0.3}
    wardens: [w0, w1, w2]
    sim:
      wind_mps: [0.4, -0.7]
      gust_mps: 0.5
      seed: 25
    w0:
      position_m: [2833.0, -25.0]
      covariance_m2: [503.172, -62.767, -62.767, 142.151]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w1:
      position_m: [1680.0, 597.0]
      covariance_m2: [1459.898, 232.028, 232.028, 1128.964]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w2:
      position_m: [880.0, -12.0]
      covariance_m2: [456.285, -54.481, -54.481, 393.439]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    keep_out: [z0, z1, z2, z3, z4]
    z0:
      center_m: [1516.0, -475.0]
      radius_m: 115.0
    z1:
      center_m: [2776.0, -430.0]
      radius_m: 113.0
    z2:
      center_m: [3071.0, -442.0]
      radius_m: 168.0
    z3:
      center_m: [1002.0, -504.0]
      radius_m: 26.0
    z4:
      center_m: [514.0, -452.0]
      radius_m: 201.0
