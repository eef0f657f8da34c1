# A low, fast round trip among five zones.
/**:
  ros__parameters:
    preset: paper
    mission:
      start_m: [0.0, 0.0]
      goal_m: [0.0, 0.0]
      duration_s: 180.0
      slot_s: 0.25
      altitude_m: 30.0
    vehicle: {max_speed_mps: 15.0, max_accel_mps2: 3.0}
    radio: {peak_power_dbm: 26.0206, average_power_dbm: 20.0}
    channel: {reference_gain_db: -60.0}
    bob:
      position_m: [659.0, 72.0]
      covariance_m2: [25.0, 0.0, 0.0, 25.0]
      noise_dbm: -110.0
      max_outage: 0.05
    covertness: {max_slot_detectability: 0.05}
    wardens: [w0, w1, w2, w3]
    sim:
      wind_mps: [-1.9, 2.1]
      gust_mps: 0.5
      seed: 8
    w0:
      position_m: [242.0, 352.0]
      covariance_m2: [398.639, 28.221, 28.221, 235.679]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w1:
      position_m: [839.0, 249.0]
      covariance_m2: [44.015, -39.017, -39.017, 52.703]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w2:
      position_m: [51.0, -254.0]
      covariance_m2: [976.321, 95.093, 95.093, 817.759]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    w3:
      position_m: [99.0, -376.0]
      covariance_m2: [451.558, -493.934, -493.934, 1255.136]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    keep_out: [z0, z1, z2, z3, z4]
    z0:
      center_m: [1280.0, 164.0]
      radius_m: 92.0
    z1:
      center_m: [1196.0, 130.0]
      radius_m: 108.0
    z2:
      center_m: [1080.0, 194.0]
      radius_m: 116.0
    z3:
      center_m: [221.0, 82.0]
      radius_m: 92.0
    z4:
      center_m: [717.0, -114.0]
      radius_m: 87.0
