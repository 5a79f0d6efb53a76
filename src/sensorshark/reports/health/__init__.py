"""What is wrong with a site: the findings of `sensorshark report` and of the Health view."""
