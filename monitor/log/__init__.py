"""What is stored about air time: events, plays, monitored time, dead air and checkpoints."""
