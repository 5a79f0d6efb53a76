"""ALERT2's part of the report on a site: repeater paths, the quality of reception, and places in the TDMA frame."""
