"""What a tab holds, and what is kept of it. Nothing here calls Streamlit."""
