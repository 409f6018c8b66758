"""Live monitoring: chunks from listeners or Kafka in, a fenced log of air time out."""
