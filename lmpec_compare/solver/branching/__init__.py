"""How the sparse search chooses a pair or a variable to branch on."""
