"""The two algorithms of Muu and Quy, step for step."""
