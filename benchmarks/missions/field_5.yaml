# A crossing between six wardens, in slots of a second.
/**:
  ros__parameters:
    preset: paper
    mission:
      start_m: [0.0, 0.0]
      goal_m: [1196.0, 0.0]
      duration_s: 120.0
      slot_s: 1.0
      altitude_m: 120.0
    vehicle: {max_speed_mps: 15.0, max_accel_mps2: 2.0}
    radio: {peak_power_dbm: 26.0206, average_power_dbm: 20.0}
    channel: {reference_gain_db: -60.0}
    bob:
      position_m: [392.0, 195.0]
      covariance_m2: [25.0, 0.0, 0.0, 25.0]
      noise_dbm: -110.0
      max_outage: 0.05
    covertness: {max_slot_detectability: 0.05}
    wardens: [w0, w1, w2, w3, w4, w5]
    sim:
      wind_mps: [1.8, 3.6]
      gust_mps: 0.5
      seed: 13
    w0:
      position_m: [690.0, 369.0]
      covariance_m2: [63.597, 261.219, 261.219, 2110.295]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w1:
      position_m: [702.0, 16.0]
      covariance_m2: [1401.173, -93.838, -93.838, 1214.572]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w2:
      position_m: [142.0, -217.0]
      covariance_m2: [2006.496, -37.039, -37.039, 2101.729]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w3:
      position_m: [874.0, 57.0]
      covariance_m2: [35.994, -20.074, -20.074, 325.876]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w4:
      position_m: [774.0, -357.0]
      covariance_m2: [2800.919, -426.327, -426.327, 1889.259]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w5:
      position_m: [443.0, -222.0]
      covariance_m2: [2408.921, -455.71, -455.71, 3050.332]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    keep_out: [z0, z1, z2]
    z0:
      center_m: [817.0, 133.0]
      radius_m: 82.0
    z1:
      center_m: [1014.0, -116.0]
      radius_m: 53.0
    z2:
      center_m: [379.0, 55.0]
      radius_m: 41.0
