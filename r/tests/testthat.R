library(testthat)
library(hgprdd)

test_check("hgprdd")
