"""Running the experiments of Sun, Gao, Vitercik and Ye (ICML 2025) again."""
