"""DUoS invoices, and the credit notes that are issued against them."""
