"""Subscribers that pass commands on to programs without ZeroMQ."""
