"""The requests that a job makes of disks, object stores and web servers. `locations.Location` is their face."""
