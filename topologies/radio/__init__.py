"""The gains over time: path loss, antennas, fading and movement."""
