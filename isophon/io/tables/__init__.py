"""Tables as users have them: each kind of fault is handled here, once for all readers."""
