\ Three workers cannot staff this weekend
Minimize
 wages: 3 a_sat + 3 a_sun + 2 b_sat + 2 b_sun + 4 c_sat + 4 c_sun
Subject To
 saturday: a_sat + b_sat + c_sat >= 2
 sunday: a_sun + b_sun + c_sun >= 2
 a_once: a_sat + a_sun <= 1
 b_once: b_sat + b_sun <= 1
 c_away: c_sun = 0
 lead: a_sat + c_sat >= 1
Binary
 a_sat a_sun b_sat b_sun c_sat c_sun
End
