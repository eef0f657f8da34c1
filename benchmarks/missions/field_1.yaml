# A round trip past four wardens and two zones, in a slow-turning vehicle.
/**:
  ros__parameters:
    preset: paper
    mission:
      start_m: [0.0, 0.0]
      goal_m: [0.0, 0.0]
      duration_s: 180.0
      slot_s: 0.25
      altitude_m: 60.0
    vehicle: {max_speed_mps: 8.0, max_accel_mps2: 1.0}
    radio: {peak_power_dbm: 26.0206, average_power_dbm: 20.0}
    channel: {reference_gain_db: -60.0}
    bob:
      position_m: [446.0, 139.0]
      covariance_m2: [25.0, 0.0, 0.0, 25.0]
      noise_dbm: -110.0
      max_outage: 0.05
    covertness: {max_slot_detectability: 0.05}
    wardens: [w0, w1, w2, w3]
    sim:
      wind_mps: [-0.7, -3.1]
      gust_mps: 0.5
      seed: 1
    w0:
      position_m: [680.0, -226.0]
      covariance_m2: [172.494, -422.094, -422.094, 1112.002]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w1:
      position_m: [771.0, 215.0]
      covariance_m2: [2170.769, -649.08, -649.08, 2053.821]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w2:
      position_m: [329.0, -166.0]
      covariance_m2: [221.475, 19.917, 19.917, 21.684]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w3:
      position_m: [206.0, -103.0]
      covariance_m2: [1058.94, -332.342, -332.342, 215.796]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    keep_out: [z0, z1]
    z0:
      center_m: [313.0, -8.0]
      radius_m: 36.0
    z1:
      center_m: [201.0, 16.0]
      radius_m: 68.0
