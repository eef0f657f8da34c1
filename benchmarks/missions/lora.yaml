# Six LoRa modes, planned as if their preambles were secret. They are not, so do not fly this.
/**:
  ros__parameters:
    preset: paper
    mission:
      # Out from home and back, within ArduCopter's default fence.
      start_m: [0.0, 0.0]
      goal_m: [0.0, 0.0]
      duration_s: 300.0
      altitude_m: 80.0
      # The planner knows no trees or wires. The whole yard must be clear from this height up.
      min_altitude_m: 15.0
      descent_area: yard
    yard: {center_m: [-60.0, 200.0], radius_m: 60.0}
    keep_in: [range]
    range: {center_m: [0.0, 0.0], radius_m: 290.0}
    vehicle: {max_speed_mps: 8.0, max_accel_mps2: 2.0, battery_reserve: 0.25}
    radio:
      frequency_hz: 868000000.0
      bandwidth_hz: 125000.0
      # An SX1276 at spreading factors 12 down to 7 and a code rate of 4/5, before packet overhead.
      mode_snr_db: [-20.0, -17.5, -15.0, -12.5, -10.0, -7.5]
      mode_rate_bps: [293.0, 537.0, 977.0, 1758.0, 3125.0, 5469.0]
      # Its +2 to +17 dBm in steps of 1 dB, after 82 dB of attenuation.
      min_power_dbm: -80.0
      peak_power_dbm: -65.0
      power_step_db: 1.0
      # A beam 60 degrees wide, every 10 degrees from straight down to straight up.
      antenna_pattern_db: [9.0, 8.7, 7.7, 6.0, 3.7, 0.7, -3.0, -7.3, -12.3, -16.0, -16.0, -16.0,
        -16.0, -16.0, -16.0, -16.0, -16.0, -16.0, -16.0]
    # Free space, and a guess at the fading. Survey the site before you rely on either.
    channel: {shadowing_db: 4.0}
    covertness:
      max_slot_detectability: 0.05
      max_mission_detectability: 0.1
    bob:
      position_m: [-60.0, 200.0]
      covariance_m2: [4.0, 0.0, 0.0, 4.0]
      noise_figure_db: 6.0
    wardens: [willie, north]
    willie:
      detector: calibrated
      position_m: [140.0, 200.0]
      covariance_m2: [500.0, 400.0, 400.0, 500.0]
      noise_figure_db: 6.0
    north:
      detector: calibrated
      source: fixed
      position_m: [-340.0, 520.0]
      covariance_m2: [25.0, 0.0, 0.0, 25.0]
      noise_figure_db: 6.0
      antenna_gain_db: 3.0
