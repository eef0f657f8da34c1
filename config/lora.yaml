# An SX1276 LoRa modem at both ends. The drone comes down over Bob with an antenna that points down.
# The wardens know LoRa's preamble, which lets them hear a packet 8.5 dB better, so they must be
# kilometres away. docs/radio.md explains the packets, the attenuator and its shielding, and
# examples/packet_driver.py drives this modem.
/**:
  ros__parameters:
    mission:
      # Out from home and back, within ArduCopter's default fence.
      goal_m: [0.0, 0.0]
      duration_s: 300.0
      slot_s: 0.4  # one packet, which is 0.374 s in the air
      altitude_m: 80.0
      # The planner knows no trees or wires. The whole yard must be clear from this height up.
      min_altitude_m: 15.0
      descent_area: yard
    yard: {center_m: [-60.0, 200.0], radius_m: 60.0}
    keep_in: [range]
    range: {center_m: [0.0, 0.0], radius_m: 290.0}
    vehicle: {max_speed_mps: 8.0, battery_reserve: 0.25}
    radio:
      frequency_hz: 869525000.0  # check the law's limit on the duty cycle
      bandwidth_hz: 125000.0
      # One mode, since an SX1276 hears one at a time: spreading factor 7, a code rate of 4/5, an
      # implicit header and a CRC. A packet has 240 bytes, all of which you must encrypt.
      mode_snr_db: [-7.5]
      mode_rate_bps: [4800.0]
      mode_preamble_s: [0.012544]  # 8 symbols, the sync word and 2.25 more
      # Its +2 to +17 dBm in steps of 1 dB, after 74 dB of attenuation.
      min_power_dbm: -72.0
      peak_power_dbm: -57.0
      power_step_db: 1.0
      # A beam 60 degrees wide, every 10 degrees from straight down to straight up.
      antenna_pattern_db: [9.0, 8.7, 7.7, 6.0, 3.7, 0.7, -3.0, -7.3, -12.3, -16.0, -16.0, -16.0,
        -16.0, -16.0, -16.0, -16.0, -16.0, -16.0, -16.0]
    # Free space, and a guess at the fading. Survey the site before you rely on either.
    channel: {shadowing_db: 4.0}
    bob:
      position_m: [-60.0, 200.0]
      covariance_m2: [4.0, 0.0, 0.0, 4.0]
      noise_figure_db: 6.0
    wardens: [willie, north]
    willie: {position_m: [4000.0, 200.0], covariance_m2: [5000.0, 4000.0, 4000.0, 5000.0]}
    north:
      source: fixed
      position_m: [-3400.0, 5200.0]
      covariance_m2: [25.0, 0.0, 0.0, 25.0]
      antenna_gain_db: 3.0
