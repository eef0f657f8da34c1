# Most features at once, on the paper's link and against its kind of warden.
/**:
  ros__parameters:
    preset: paper
    mission:
      start_m: [-500.0, 100.0]
      goal_m: [500.0, 100.0]
      duration_s: 240.0
      slot_s: 1.0
      altitude_m: 60.0
    vehicle:
      max_speed_mps: 6.5
      max_accel_mps2: 1.5
      clearance_m: 5.0  # gusts move the vehicle off its setpoint
    radio:
      peak_power_dbm: 10.0
      average_power_dbm: 0.0
      min_power_dbm: -20.0  # levels are -20, -19, -18 dBm and so on
      power_step_db: 1.0
      bandwidth_hz: 200000.0
    channel:
      reference_gain_db: -60.0
    covertness:
      max_slot_detectability: 0.02
      max_mission_detectability: 0.3  # all slots and all wardens pooled
    bob:
      source: odometry  # his velocity is carried over the horizon
      position_m: [-200.0, 280.0]
      velocity_mps: [0.6, -0.4]
      covariance_m2: [16.0, 0.0, 0.0, 16.0]
      covariance_growth_m2ps: 0.5
      noise_dbm: -110.0
      max_outage: 0.05
    wardens: [willie, north, south]
    willie:
      position_m: [200.0, 330.0]
      covariance_m2: [25.0, 0.0, 0.0, 25.0]
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    north:
      source: fixed  # a known post: no topic
      position_m: [-380.0, 500.0]
      covariance_m2: [225.0, 0.0, 0.0, 225.0]
      noise_dbm: -88.0
      noise_uncertainty_db: 2.0
    south:
      position_m: [160.0, -80.0]
      covariance_m2: [500.0, 400.0, 400.0, 500.0]  # from bearings: long and tilted
      noise_dbm: -90.0
      noise_uncertainty_db: 3.0
    keep_out: [mast]
    mast:
      center_m: [-340.0, 180.0]
      radius_m: 50.0
    geofence_m: [-600.0, -50.0, 600.0, -50.0, 600.0, 400.0, -600.0, 400.0]
    sim:  # read by the simulator only
      wind_mps: [2.0, -3.0]
      gust_mps: 0.7
      lag_s: 0.5
