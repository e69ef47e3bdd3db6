"""What can be done with an outcome after it is published: verify, explain, audit and bill it."""
