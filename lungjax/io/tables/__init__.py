"""Tables and annotation files, as spreadsheets and annotation tools save them."""
