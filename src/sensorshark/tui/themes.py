"""The two built-in themes. Textual's own are offered too."""

from textual.theme import Theme

DARK = Theme(
    name="sensorshark-dark",
    primary="#3d9be9",
    secondary="#8f7ee7",
    accent="#2bb8b0",
    success="#4cb86b",
    warning="#e5a83b",
    error="#e5534b",
    foreground="#d7dee7",
    background="#0e141b",
    surface="#151d27",
    panel="#1e2a38",
    variables={
        "block-cursor-background": "#1f6fb8",
        "block-cursor-foreground": "#ffffff",
        "footer-key-foreground": "#6cb6f5",
    },
)
LIGHT = Theme(
    name="sensorshark-light",
    primary="#1668b8",
    secondary="#6a4fc4",
    accent="#0b8a84",
    success="#22803f",
    warning="#c27c00",
    error="#c9302c",
    foreground="#1c2733",
    background="#fbfcfd",
    surface="#eef2f6",
    panel="#dce4ec",
    dark=False,
    variables={
        "block-cursor-background": "#1668b8",
        "block-cursor-foreground": "#ffffff",
        "footer-key-foreground": "#1668b8",
    },
)
