"""The editor in the browser: a local server around one district folder."""
