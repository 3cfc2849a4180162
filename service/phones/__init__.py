"""Tells people's phones and other addresses of seizures, and whether each bed is watched.

It works as a thermostat does. `service_status` knows what is true of a service, each `recipient`
knows what its address was last told, and the difference is worded at the moment of sending. So no
queue of notices can go stale. `notifier` joins them, and is given the time and the messages;
only `runner` has threads, and only `addresses` reaches a network.
"""
