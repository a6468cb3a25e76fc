\ Three firms pool wood and labour to make tables and chairs. The data is made up.
Maximize
 profit: 30 tables + 20 chairs
Subject To
 wood:   2 tables + chairs - 4 in_Ann - in_Bo - 2 in_Cy <= 0
 labour: tables + 2 chairs - in_Ann - 3 in_Bo - 2 in_Cy <= 0
End
