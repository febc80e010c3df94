"""Recordings: MCAP files of ROS 2 messages."""
