"""Go on from a previous result: update its levels, and pass its communities' names on."""
