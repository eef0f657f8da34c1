/**:
  ros__parameters:
    mission: {start_m: [-200, 250], goal_m: [-190, 245], duration_s: 6, altitude_m: 60, payload_bits: 1e7}
    vehicle: {max_speed_mps: 5.0, max_accel_mps2: 2.0}
    radio: {bandwidth_hz: 2e5}
    channel: {path_loss_exponent: 2.2, shadowing_db: 3}
    covertness: {max_slot_detectability: 0.08, max_mission_detectability: 0.1}
    origin: {latitude_deg: 48.1, longitude_deg: 11.5}
    bob: {height_m: 2, max_speed_mps: 3}
    wardens: [willie, eve]
    willie: {detector: calibrated}
    eve: {optional: true, position_m: [-380, 500], covariance_m2: [225, 0, 0, 225], terrain: suburban}
    keep_out: [yard]
    yard: {polygon_m: [-260, 190, -230, 190, -230, 220, -260, 220]}
    keep_in: [range]
    range: {center_m: [-200, 250], radius_m: 300}
