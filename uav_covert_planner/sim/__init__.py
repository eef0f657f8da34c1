"""The simulated vehicle and trackers, free of ROS."""
