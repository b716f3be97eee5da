"""The QPSK modem under the `qpsk` mode and the television: bytes to symbols to samples, and back."""
