"""State, background jobs and widgets that the pages share: the only code that imports Streamlit."""
