"""What the plug-ins that solve moment relaxations share."""
