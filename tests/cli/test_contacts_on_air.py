"""`cp16 call`, `answer` and `send --ack`: real processes, through PortAudio on one loopback."""
