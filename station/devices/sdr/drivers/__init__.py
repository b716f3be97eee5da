"""The ways to reach a receiver: the rtl_tcp protocol, and the SoapySDR library."""
