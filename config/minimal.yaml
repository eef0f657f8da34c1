# The shortest scenario that is accepted. Every other key keeps its default: five minutes at 100 m,
# a warden with a perfect receiver, and a detectability of at most 0.1 over the whole mission.
# docs/parameters.md lists every key. Positions are metres, east and north of the start.
# It breaches ArduCopter's default fence: to fly it, raise FENCE_RADIUS and FENCE_ALT_MAX.
/**:
  ros__parameters:
    mission: {goal_m: [200.0, 0.0]}
    radio: {frequency_hz: 2.4e+9, bandwidth_hz: 2.0e+7, antenna: patch}
    bob: {position_m: [100.0, 50.0], covariance_m2: [4.0, 0.0, 0.0, 4.0]}
    wardens: [willie]
    willie: {position_m: [3000.0, 4000.0], covariance_m2: [2500.0, 0.0, 0.0, 2500.0]}
