<?xml version="1.0"?>
<?fcns version="1" form="lr"?><r_L k="v">lead<a_L><?fcns empty?> <__R><?fcns end?><?fcns_fcns mine?><b_R>x<c_L></c_L><?fcns end ?>tail</b_R></__R></a_L></r_L>
