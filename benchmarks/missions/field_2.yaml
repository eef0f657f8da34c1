# A crossing between four vague wardens and five zones.
/**:
  ros__parameters:
    preset: paper
    mission:
      start_m: [0.0, 0.0]
      goal_m: [661.0, 0.0]
      duration_s: 120.0
      slot_s: 0.25
      altitude_m: 120.0
    vehicle: {max_speed_mps: 8.0, max_accel_mps2: 3.0}
    radio: {peak_power_dbm: 26.0206, average_power_dbm: 20.0}
    channel: {reference_gain_db: -60.0}
    bob:
      position_m: [380.0, 14.0]
      covariance_m2: [25.0, 0.0, 0.0, 25.0]
      noise_dbm: -110.0
      max_outage: 0.05
    covertness: {max_slot_detectability: 0.05}
    wardens: [w0, w1, w2, w3]
    sim:
      wind_mps: [1.1, 1.8]
      gust_mps: 0.5
      seed: 3
    w0:
      position_m: [159.0, 20.0]
      covariance_m2: [1606.429, 536.044, 536.044, 274.689]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w1:
      position_m: [624.0, -53.0]
      covariance_m2: [3285.936, 473.261, 473.261, 1945.401]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w2:
      position_m: [204.0, -228.0]
      covariance_m2: [755.617, 92.967, 92.967, 2182.138]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w3:
      position_m: [550.0, 78.0]
      covariance_m2: [2839.462, -436.356, -436.356, 1392.559]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    keep_out: [z0, z1, z2, z3, z4]
    z0:
      center_m: [580.0, -21.0]
      radius_m: 51.0
    z1:
      center_m: [103.0, -66.0]
      radius_m: 28.0
    z2:
      center_m: [464.0, -64.0]
      radius_m: 35.0
    z3:
      center_m: [277.0, 46.0]
      radius_m: 35.0
    z4:
      center_m: [423.0, -92.0]
      radius_m: 45.0
