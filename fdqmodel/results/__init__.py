"""What a solve produces: the result, its files and the bridge to the viewer."""
