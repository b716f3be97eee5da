"""`qpsk`: text, pictures and small files through an SSB channel."""
