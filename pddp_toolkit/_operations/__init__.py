"""What is asked of a solution before it is flown: new plans from mid-flight, and outage studies."""
