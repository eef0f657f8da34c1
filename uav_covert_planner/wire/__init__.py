"""Topics and message layouts, shared by the nodes and the bag tools. No ROS is imported."""
