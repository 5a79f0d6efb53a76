"""What is learnt of nodes by listening to the protocol class."""
