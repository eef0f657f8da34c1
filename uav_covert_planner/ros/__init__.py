"""The only package that imports ROS. It converts, schedules and publishes."""
