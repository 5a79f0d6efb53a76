"""pcap and pcapng."""
