"""Motorways in the step loop: falling speeds, weaves, the capacity drop, and queues for exits."""
