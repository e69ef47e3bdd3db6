"""`gridprice price`."""
