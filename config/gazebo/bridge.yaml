# Topics for ros_gz_bridge's parameter_bridge; pass this file as `config_file`.
# The Gazebo names belong to the `uav` model in world.sdf. `odom` and `cmd_vel`
# are relative so that they follow the namespace the bridge is started in.

# Absolute, because nodes with use_sim_time listen here whatever their namespace.
- ros_topic_name: /clock
  gz_topic_name: /clock
  ros_type_name: rosgraph_msgs/msg/Clock
  gz_type_name: gz.msgs.Clock
  direction: GZ_TO_ROS

# Ground truth: pose in `map`, twist in `base_link`. Its covariance is the
# square of `gaussian_noise` in world.sdf.
- ros_topic_name: odom
  gz_topic_name: /model/uav/odometry_with_covariance
  ros_type_name: nav_msgs/msg/Odometry
  gz_type_name: gz.msgs.OdometryWithCovariance
  direction: GZ_TO_ROS

# Body-frame velocity. The bridge subscribes reliably, so a best-effort
# publisher would not be heard.
- ros_topic_name: cmd_vel
  gz_topic_name: /uav/cmd_vel
  ros_type_name: geometry_msgs/msg/Twist
  gz_type_name: gz.msgs.Twist
  direction: ROS_TO_GZ
