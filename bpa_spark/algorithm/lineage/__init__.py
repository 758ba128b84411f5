"""Which of today's communities is which of a previous result's, and what it is called."""
