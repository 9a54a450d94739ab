library(testthat)
library(catchq)

test_check("catchq")
