"""Which streets to reverse: the study behind `dta streets`."""
