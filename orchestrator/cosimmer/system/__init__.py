"""What a system is: components, connections and units; its files in and out."""
