# A fast round trip to a Bob who is almost out of reach, with a gentle acceleration limit.
/**:
  ros__parameters:
    preset: paper
    mission:
      start_m: [0.0, 0.0]
      goal_m: [0.0, 0.0]
      duration_s: 180.0
      slot_s: 0.25
      altitude_m: 60.0
    vehicle: {max_speed_mps: 20.0, max_accel_mps2: 1.0}
    radio: {peak_power_dbm: 26.0206, average_power_dbm: 20.0}
    channel: {reference_gain_db: -60.0}
    bob:
      position_m: [1591.0, 398.0]
      covariance_m2: [25.0, 0.0, 0.0, 25.0]
      noise_dbm: -110.0
      max_outage: 0.05
    covertness: {max_slot_detectability: 0.05}
    wardens: [w0]
    sim:
      wind_mps: [-3.4, -2.8]
      gust_mps: 0.5
      seed: 6
    w0:
      position_m: [417.0, 511.0]
      covariance_m2: [939.911, -11.734, -11.734, 1363.678]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    keep_out: [z0, z1, z2]
    z0:
      center_m: [416.0, 402.0]
      radius_m: 56.0
    z1:
      center_m: [659.0, 153.0]
      radius_m: 187.0
    z2:
      center_m: [1957.0, 413.0]
      radius_m: 59.0
