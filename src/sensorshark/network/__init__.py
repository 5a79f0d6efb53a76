"""Link, IP, fragments and TCP, for many frames at once."""
