"""What users send and receive, as frozen pydantic models in MW, MVAr, p.u., degrees and $."""
