# A busy flight: a walking Bob, three wardens, a zone, a fence, wind and a stepped radio. Fly it with
# `uav-covert simulate config/realistic.yaml`.
/**:
  ros__parameters:
    mission: {goal_m: [200.0, 0.0], duration_s: 180.0, altitude_m: 40.0}
    vehicle:
      max_speed_mps: 6.5
      max_accel_mps2: 1.5
      clearance_m: 5.0  # gusts move the vehicle off its setpoint
      max_tilt_deg: 20.0  # and tilt it
    radio:
      frequency_hz: 2.4e+9
      bandwidth_hz: 2.0e+7
      antenna: patch
      # After an attenuator, the levels are -75, -74, -73 dBm and so on.
      min_power_dbm: -75.0
      peak_power_dbm: -45.0
      power_step_db: 1.0
    bob:
      source: odometry  # his velocity is carried over the horizon
      position_m: [40.0, 130.0]
      velocity_mps: [0.6, -0.4]
      covariance_m2: [16.0, 0.0, 0.0, 16.0]
      covariance_growth_m2ps: 0.5
      noise_figure_db: 6.0
    wardens: [willie, north, south]
    willie: {position_m: [2000.0, 1600.0], covariance_m2: [400.0, 0.0, 0.0, 400.0]}
    north:
      source: fixed  # a known post: no topic
      position_m: [-900.0, 2200.0]
      covariance_m2: [225.0, 0.0, 0.0, 225.0]
    south:
      position_m: [600.0, -3000.0]
      covariance_m2: [5000.0, 4000.0, 4000.0, 5000.0]  # from bearings: long and tilted
    keep_out: [mast]
    mast: {center_m: [20.0, 60.0], radius_m: 20.0}
    geofence_m: [-50.0, -50.0, 230.0, -50.0, 230.0, 170.0, -50.0, 170.0]
    sim:  # read by the simulator only
      wind_mps: [2.0, -3.0]
      gust_mps: 0.7
      lag_s: 0.5
