"""What is asked of many runs: means over seeds, their intervals, and whether a finding holds."""
