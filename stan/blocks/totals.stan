// The groups' information, its column for each group's jump, and the log determinant of the roots.
matrix[K + 1, K + 1] total = rep_matrix(0, K + 1, K + 1);
matrix[K + 1, J] by_jump = rep_matrix(0, K + 1, J);
real half_log_determinant = 0;
