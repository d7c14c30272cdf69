"""What every other folder may use: errors, limits, the cache folder, compiling and declaring a setting."""
