"""Ulyssix UDP Parameter Publisher."""

from sensorshark_layers.ulyssix.clock import PacketTime
from sensorshark_layers.ulyssix.layers import Ulyssix, UlyssixParameter, bind_ulyssix

__all__ = ["PacketTime", "Ulyssix", "UlyssixParameter", "bind_ulyssix"]
