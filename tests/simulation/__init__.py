"""Nights of the whole chain, from amplifier to phone, on a fake clock and on synthetic signal.

The arrivals, detector, monitors, log, record, greetings, cursor and notifier are the real ones.
The simulation stands in for sockets, for threads that wait, and for the phones' servers.
"""
