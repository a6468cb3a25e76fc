"""From the models of other libraries to one plain form."""
