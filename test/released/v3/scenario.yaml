/**:
  ros__parameters:
    mission: {start_m: [-110, 295], goal_m: [-100, 300], duration_s: 8, altitude_m: 20, min_altitude_m: 16, descent_area: yard}
    yard: {center_m: [-100, 300], radius_m: 40}
    vehicle: {max_accel_mps2: 1.5, battery_reserve: 0.25}
    radio:
      frequency_hz: 868e6
      bandwidth_hz: 125e3
      mode_snr_db: [-12.5, -10.0, -7.5]
      mode_rate_bps: [1758, 3125, 5469]
      power_step_db: 1
      antenna_pattern_db: [6, 4, -2, -12, -16, -16, -16]
    channel: {shadowing_db: 2}
    covertness: {max_mission_detectability: 0.1}
    bob: {covariance_m2: [1, 0, 0, 1], noise_figure_db: 6}
    wardens: [willie, eve]
    willie: {antenna_gain_db: 3}
    eve: {optional: true, detector: calibrated, noise_figure_db: 4, position_m: [-680, 700], covariance_m2: [225, 0, 0, 225]}
