"""Wind roses, time series and profiles, and the text and plots made from them."""
