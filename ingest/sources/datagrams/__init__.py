"""What arrives by UDP: a transport stream, bare or in RTP, or the plain audio of a studio."""
