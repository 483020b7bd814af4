"""When to inspect, and when to replace."""
