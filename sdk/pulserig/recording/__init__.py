"""Write and read pulserig's recordings, which are MCAP files of ROS 2 messages."""
