"""What the two roles share: the console, stored records and the USB port."""
