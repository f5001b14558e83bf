"""The protector: sampling, the state machine and its console."""
